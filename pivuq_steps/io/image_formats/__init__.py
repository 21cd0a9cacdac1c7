"""One module per image format. Each has `contents(path)`, giving (pages, rows, columns), and `pixels(path, page)`."""
