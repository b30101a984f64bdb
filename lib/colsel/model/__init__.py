"""What a selection has learned, and its uses: aligning, transforming, predicting and scoring."""
