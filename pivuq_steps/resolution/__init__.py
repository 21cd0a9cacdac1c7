"""The error from scales of the flow that the windows do not resolve."""
