"""Tables of numbers, as instruments, simulators and spreadsheets write them."""
