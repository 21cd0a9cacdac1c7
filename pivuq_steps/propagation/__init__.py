"""From the uncertainty of displacements to that of derived quantities."""
