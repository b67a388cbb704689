"""What a file may cost. Each limit lies above a 24-hour recording and is listed in docs/files.md."""

MAX_UNPACKED_BYTES = 16 * 2**30
MAX_ROWS_PER_SENSOR = 100_000_000
MAX_LINE_BYTES = 64 * 2**10
MAX_COLUMNS = 1024
MAX_MEMBERS = 1000
MAX_TABLES = 64
MAX_SENSOR_FILES = 20_000  # in the folders of a study platform, which has one for each sensor and hour

# Sensor data packs 3 to 30 times; only a file made to exhaust the reader packs this well.
MAX_PACKING_RATIO = 200
PACKING_RATIO_FROM_BYTES = 16 * 2**20

# The parts of a workbook or a Parquet file that its library holds in memory whole.
MAX_IN_MEMORY_BYTES = 64 * 2**20
MAX_XLSX_BYTES = 2**30
MAX_PARQUET_GROUP_BYTES = 512 * 2**20

MAX_JSON_DEPTH = 32
MAX_JSON_KEYS = 256
MAX_JSON_VALUE_CHARS = 2**20
