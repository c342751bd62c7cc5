#include "shim/shared/history.h"

struct history history;
