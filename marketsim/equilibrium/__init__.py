"""From a game to a checked `Result`.

Games come in at `coordinator`, which is the file to read first, and points from elsewhere at `given_point`.
Each room imports only those before it: `result`, `check`, `pricing`, `patterns`, `search`, `verdict`.
"""
