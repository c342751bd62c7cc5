/* Puts the wrappers of GLib's locks in front of GLib. vow does not export their names, as a program
 * without GLib may use them for something else, or test whether they exist. */
#pragma once

#include "shim/platform/dynamic.h"

/* Call it for each module before its constructors. It does nothing unless that is the first GLib.
 */
void glib_wrap(const struct dynamic *tables);
