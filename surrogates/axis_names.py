"""What a stored axis's name says of its quantity. Nothing else reads the spelling."""


def is_permittivity(name: str) -> bool:
    return name.startswith("eps")


def is_permeability(name: str) -> bool:
    return name.rstrip("0123456789") == "mu"


def is_material(name: str) -> bool:
    return is_permittivity(name) or is_permeability(name)


def is_thickness(name: str) -> bool:
    return name.startswith("thickness")
