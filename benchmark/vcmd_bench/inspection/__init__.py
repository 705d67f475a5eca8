"""What `vcmd detect` tells an analyst about one video: a summary, a record, an overlay video and a report."""
