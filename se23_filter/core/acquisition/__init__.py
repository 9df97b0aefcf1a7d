"""Finding the pose, screening measurements against it, and finding it again."""
