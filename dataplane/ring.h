/* DPDK's ring. Include this in its place, and before any other header of DPDK's. */
#pragma once

/* The same instructions on x86, but in a form that ThreadSanitizer can follow. */
#ifndef RTE_USE_C11_MEM_MODEL
#define RTE_USE_C11_MEM_MODEL
#endif
#if defined(__SANITIZE_THREAD__) && !defined(__clang__)
#pragma GCC diagnostic ignored "-Wtsan" /* the ring's fences only add to its acquire loads */
#endif
#include <rte_ring.h>
