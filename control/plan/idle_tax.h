/* Memshare's idle tax: part of a reserve that holds idle items goes back to the pool. */
#pragma once

#include <stdint.h>

/*
 * The part of `reserve` that stays guaranteed at a tax `rate` from 0 to 1. `used` is what the
 * tenant holds, and `active` the part of it that was read or written within the idle time.
 */
uint64_t idle_tax_reserve(uint64_t reserve, uint64_t used, uint64_t active, double rate);
