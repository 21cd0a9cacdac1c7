"""The demo's files, known before they exist, so that a rule can make them."""

SHAPE = (256, 320)
PAIRS = 24
IMAGES = [f"recordings/wake/B{pair:03d}{frame}.tif" for pair in range(1, PAIRS + 1) for frame in "ab"]
MICROSECONDS = (10, 12, 14, 16, 18)
TABLES = {dt: [f"recordings/dt{dt}/B{pair:03d}.csv" for pair in range(1, 51)] for dt in MICROSECONDS}
MASK = "recordings/wall.png"
SCHLIEREN = ["recordings/plume/still.tif", "recordings/plume/hot.tif"]
FILES = [*IMAGES, *SCHLIEREN, *(name for names in TABLES.values() for name in names), MASK]
