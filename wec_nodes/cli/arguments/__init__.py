"""The commands' arguments, a module for each subject.

These modules import nothing heavy, so that `wec --help` and a mistyped flag answer at once. A new command is declared
here, listed in `cli.main.build_parser`, and carried out by a function in a module of `cli`.
"""
