"""Looks for one video's content in another, with `verified`'s search and none of its fitted weights.

`canvas` lays both videos end to end, `transforms` finds how their pictures correspond, `table` compares every frame of
one with every frame of the other, and `spans` follows time maps through that table. `changes` and `edits` say where the
two differ. Importing this package compiles nothing.
"""
