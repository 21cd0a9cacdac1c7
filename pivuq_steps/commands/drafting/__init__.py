"""The parts of `pivuq init`: from the files in a folder to drafts of cases."""
