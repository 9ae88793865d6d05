"""One model at many parameter points.

Points are first solved together in double precision. Those that this cannot vouch for are solved one at a time.
"""
