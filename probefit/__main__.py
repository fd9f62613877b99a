from probefit._name_clashes import import_part, prefer_our_packages

if __name__ == "__main__":
    prefer_our_packages()
    import_part("probefit._cli").main()
