"""From a proposal to a track: which frames go together, and how."""
