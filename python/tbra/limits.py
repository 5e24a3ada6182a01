"""The largest inputs that are taken. Anything larger is refused before memory is allocated."""

MAX_MODES = 12
MAX_OCCASIONS = 4096
MIN_ID_BITS = 8
MAX_ID_BITS = 64
MAX_PAYLOAD_BYTES = 32
MAX_DEVICES = 16384
MAX_INVENTORY_TAGS = 100_000
MAX_ANTENNAS = 8
CONFIDENCE = (0.05, 0.999)

# In one frame. Their gains are fitted together, at a cost that grows with the cube.
MAX_DECODED_IDS = 2048
MAX_DICTIONARY_ID_BITS = 20
# Patterns times replicas squared: the additions in one sweep.
MAX_DICTIONARY_WORK = 2**32
# `cpd-paper` solves a system of this order in every mode of every sweep.
MAX_PAPER_DEVICES = 2048

MAX_SAMPLE_RATE = 1e9
MIN_SAMPLES_PER_SYMBOL = 2
MAX_SAMPLES_PER_SYMBOL = 4096
MAX_BURST_SAMPLES = 2**24

MAX_METADATA_BYTES = 16 * 2**20
MAX_ARCHIVE_BYTES = 2**43
MAX_CHANNELS = 256
MAX_SWEEP_POINTS = 100_000
MAX_RESULTS_BYTES = 64 * 2**20
MAX_WORKERS = 1024
