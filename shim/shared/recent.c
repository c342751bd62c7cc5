#include "shim/shared/recent.h"

#include "core/base/sys.h"

struct recent recent SPARSE;
