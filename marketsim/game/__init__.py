"""What a user states: players, prices, clearing conditions, rules and the game."""
