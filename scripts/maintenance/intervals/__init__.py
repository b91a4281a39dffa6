"""How often the error bars of inverse problems hold the truth, beside the classical way.

    cd scripts && python -m maintenance.intervals unknowns 100    # draws of noise for each problem
    cd scripts && python -m maintenance.intervals fields 10       # fields drawn from their prior
    cd scripts && python -m maintenance.intervals tables          # the tables of docs/evidence.md

A study adds to its record in docs/results/, and skips the draws that the record has.
"""
