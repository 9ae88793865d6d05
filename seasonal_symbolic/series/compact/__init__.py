"""The compact form of a series, which keeps transfer functions and harmonics whole as (31) of Bacaër (2007) does.

`routes` sorts a block's terms by where they enter and by their season. `paths` and `loop` give the response of a
few such places by named transfer functions, and `matrices` that of many. The one recursion then runs on `letters`,
with the named harmonics of `harmonics`. `derivation` puts these together, and `lowering` makes the result computable.
"""
