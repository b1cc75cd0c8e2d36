/* Checks the host against what a configuration needs, and prints each finding with its cure. */
#pragma once

#include <stdio.h>

#include "app/belayd/doctor/host.h"
#include "dataplane/shard/dataplane.h"

enum verdict {
	VERDICT_OK,
	VERDICT_WARN, /* the daemon would serve, but not at its best */
	VERDICT_FAIL,
	VERDICT_COUNT
};

/* The NIC's check fills this in, and the later checks read it. */
struct nic_needs {
	int numa_node;	       /* -1 when unknown */
	uint64_t capabilities; /* a bit for each CAP_ number */
	bool huge_pages;
	bool locked_memory;
	bool unusable; /* the check failed */
};

struct exam {
	struct host host;
	const struct dataplane_config *config;
	struct nic_needs needs;
	FILE *out;
	bool quiet; /* about what is in order */
	const char *topic;
	unsigned verdicts[VERDICT_COUNT];
};

/* It knows the host from the proc, sys and dev directories under `root`: "" for this host. */
struct exam exam_begin(const struct dataplane_config *config, const char *root, FILE *out);

/* Runs every check at the end of this file. */
void exam_host(struct exam *exam);

/* Runs only those that decide whether the daemon starts. */
void exam_start_up(struct exam *exam, bool with_nic);

/* Prints the totals. Returns false if a finding would keep the daemon from serving. */
bool exam_conclude(struct exam *exam);

void exam_find(struct exam *exam, enum verdict verdict, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

/* A shell command that mends the last finding. */
void exam_cure(struct exam *exam, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Huge pages that DPDK takes for a PCI device's packet buffers and rings, in bytes. */
uint64_t exam_dma_memory(const struct exam *exam);

void exam_nic(struct exam *exam);
void exam_memory(struct exam *exam);
void exam_huge_pages(struct exam *exam);
void exam_cpus(struct exam *exam);
void exam_capabilities(struct exam *exam);
void exam_limits(struct exam *exam);
