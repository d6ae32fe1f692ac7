/* The JSON documents. Readers check `type`, ignore unknown members, and refuse an ECU's part
 * that is listed twice. Writers append, and give equal bytes for equal input. */
#pragma once

#include "format/documents/instructions.h"
#include "format/documents/manifest.h"
#include "format/documents/order.h"
#include "format/documents/software_list.h"
