"""Views through calibrated cameras: mapping them onto the light sheet, and velocities from one view or two."""
