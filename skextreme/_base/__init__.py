"""What every layer uses: the checks of arguments, tables, warnings and the stored format."""
