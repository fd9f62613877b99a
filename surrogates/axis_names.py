"""What a stored axis's name says of its quantity. Nothing else reads the spelling."""


def is_permittivity(name: str) -> bool:
    return name.startswith("eps")


def is_thickness(name: str) -> bool:
    return name.startswith("thickness")
