"""Tables as solvers print them: over many pages, for several sets, and once for each step.

`scanner` sorts the lines into blocks of rows, `headings` and `cells` find the column in each, and
`steps` tells the blocks that continue a table from those that repeat it.
"""
