#include "shim/shared/history.h"

#include "core/base/sys.h"

struct history history SPARSE;
