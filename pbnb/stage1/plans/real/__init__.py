"""Models of stage 1 with real scenarios, on which plans are mended and improved."""
