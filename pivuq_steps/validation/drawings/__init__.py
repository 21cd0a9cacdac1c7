"""The experiments' figures. A paper's module has, for each experiment, a function that yields them by their names."""
