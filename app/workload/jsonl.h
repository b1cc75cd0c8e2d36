/* JSON lines: one object for each request, whose members are the columns. */
#pragma once

#include "app/workload/row.h"
#include "app/workload/trace_info.h"

/* Whether the first lines of a trace are JSON, be it one object a line or not. */
bool jsonl_recognise(const struct span *lines, size_t count);

bool jsonl_detect(const struct span *lines, size_t count, const struct workload_config *config,
		  struct trace_info *info, struct error *error);

/* A member that no earlier line had becomes a new column. */
bool jsonl_read_row(struct trace_info *info, struct span line, struct workload_request *request,
		    struct row *row, struct error *error);
