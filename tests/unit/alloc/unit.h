/* cmocka, with what it needs before it, and the rig. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "tests/unit/alloc/rig.h"

#define TEST(name) static void name(__attribute__((unused)) void **state)
