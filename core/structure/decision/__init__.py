"""The `decision` kind: what each action and each measurement is worth."""
