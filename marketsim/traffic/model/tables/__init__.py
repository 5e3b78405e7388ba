"""Tables, graphs and matrices as users have them, put into our own columns.

What is not used, and looks as if it mattered, is named in a warning. Read `column_names` first.
"""
