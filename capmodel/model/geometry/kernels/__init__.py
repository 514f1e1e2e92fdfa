"""What is done to one row of a box, a KL ball or a 1-norm ball, and the loops over the rows.

Each kind has the four functions of ``loops.Kind``, written in the words of ``numerics/kernels``.
"""
