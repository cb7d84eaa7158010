def objection(path, signal, snr):
    return None
