/* The numbers of Unified Diagnostic Services (UDS, ISO 14229-1) that both ends use.
 * docs/reference/vehicle.md shows the sequence. */
#pragma once

enum {
    UDS_SESSION_CONTROL = 0x10,
    UDS_RESET = 0x11,
    UDS_READ_DATA = 0x22,
    UDS_SECURITY_ACCESS = 0x27,
    UDS_ROUTINE_CONTROL = 0x31,
    UDS_REQUEST_DOWNLOAD = 0x34,
    UDS_TRANSFER_DATA = 0x36,
    UDS_TRANSFER_EXIT = 0x37,
    UDS_TESTER_PRESENT = 0x3E,
    UDS_NEGATIVE = 0x7F,
    UDS_POSITIVE = 0x40, /* Added to the service in its answer. */
};

/* Sub-functions. */
enum {
    UDS_SESSION_DEFAULT = 1,
    UDS_SESSION_PROGRAMMING = 2,
    UDS_SESSION_EXTENDED = 3,
    UDS_HARD_RESET = 1,
    UDS_REQUEST_SEED = 1,
    UDS_SEND_KEY = 2,
    UDS_START_ROUTINE = 1,
    UDS_SUPPRESS_ANSWER = 0x80,
};

enum {
    UDS_DATA_SESSION = 0xF186,
    UDS_DATA_VERSIONS = 0xF189, /* A line "PART VERSION" for each part. */
    UDS_DATA_VIN = 0xF190,
    UDS_DATA_HARDWARE = 0xF191,
    UDS_DATA_NAME = 0xF197,
    UDS_DATA_ABILITIES = 0xFD00, /* Lines "NAME NUMBER", such as UDS_ABILITY_DOWNLOADS. */
    UDS_ROUTINE_HOLD = 0xF000,   /* Keeps a verified download, and answers how many are kept. */
    UDS_ROUTINE_VERIFY = 0xFF01, /* Answers 0, or 1 and an error's code. */
};

/* Response codes. */
typedef enum {
    UDS_ACCEPTED = 0x00,
    UDS_UNKNOWN_SERVICE = 0x11,
    UDS_UNKNOWN_SUBFUNCTION = 0x12,
    UDS_WRONG_LENGTH = 0x13,
    UDS_BUSY = 0x21,
    UDS_CONDITIONS_NOT_CORRECT = 0x22,
    UDS_WRONG_SEQUENCE = 0x24,
    UDS_SUBNET_SILENT = 0x25,
    UDS_OUT_OF_RANGE = 0x31,
    UDS_LOCKED = 0x33,
    UDS_WRONG_KEY = 0x35,
    UDS_TOO_MANY_ATTEMPTS = 0x36,
    UDS_DELAY_NOT_OVER = 0x37,
    UDS_DOWNLOAD_REFUSED = 0x70,
    UDS_TRANSFER_SUSPENDED = 0x71,
    UDS_PROGRAMMING_FAILED = 0x72,
    UDS_WRONG_BLOCK_COUNTER = 0x73,
    UDS_PENDING = 0x78,
    UDS_FUNCTION_NOT_IN_SESSION = 0x7E,
    UDS_WRONG_SESSION = 0x7F,
} uds_code;

#define UDS_SEED_SIZE 16
/* How many downloads the ECU can keep with UDS_ROUTINE_HOLD. */
#define UDS_ABILITY_DOWNLOADS "downloads"
