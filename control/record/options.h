/* What the writer and the readers of a recording agree on. */
#pragma once

/* With the memory, the shards and the tenants, these are the options that decide what hits. */
#define RECORDED_OPTIONS                                                                     \
	"max-item-size", "allocator", "eviction", "slab-growth-factor", "slab-min-size",     \
		"disable-evictions", "ageing", "hill-climbing", "cliff-scaling", "automove", \
		"protect-new", "objective", "latency-interval", "idle-tax", "idle-time"

enum {
	RECORDING_MAX_SAMPLE = 1000000
};
