/* A finished study as tables, as JSON and as charts. */
#pragma once

#include "app/belay-sim/study.h"
#include "app/common/text.h"

void report_trace(const struct trace_info *trace, struct buffer *out);
void report_tables(const struct study *study, const struct terminal *terminal, struct buffer *out);
void report_json(const struct study *study, struct buffer *out);

/* Against size when there are several, and otherwise over time. */
void report_plot(const struct study *study, const struct terminal *terminal, struct buffer *out);

bool report_svg(const struct study *study, const char *directory, struct error *error);
