"""Parameters that can be changed while the exported code runs.

A name reaches numbers in blocks' parameters (`reach`). Those blocks are set up again at many values
(`probes`), on numbers that note the arithmetic done with them (`tracing`). A constant follows if
one of the noted expressions gives it at every value (`rules`). `section` writes that as code.
"""
