"""Runs the command line for `python -m probefit`."""

from probefit._name_clashes import import_own_module, search_working_folder_last

if __name__ == "__main__":
    search_working_folder_last()
    import_own_module("probefit._cli").main()
