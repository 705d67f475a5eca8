"""The baseline of Bestagini, Milani, Tagliasacchi and Tubaro (MMSP 2013): 3D phase correlation of frame differences."""
