"""Networks and trips from the field's file formats.

TNTP files, GMNS folders and files of trips come in, and a `Network` and `Trips` leave. Read tntp first.
"""
