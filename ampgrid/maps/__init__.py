"""The project file, and the tile-by-tile build."""
