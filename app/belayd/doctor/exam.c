#include "app/belayd/doctor/exam.h"

#include <stdarg.h>

#include "control/common/escape.h"

enum {
	MAX_LINE = 2048 /* a path of the settings, and words around it */
};

static void finish_line(FILE *out, const char *format, va_list args)
{
	char line[MAX_LINE], escaped[ESCAPED_SIZE(MAX_LINE)];

	vsnprintf(line, sizeof(line), format, args);
	fprintf(out, "%s\n", escape_text(line, escaped));
}

void exam_find(struct exam *exam, enum verdict verdict, const char *format, ...)
{
	static const char *const words[VERDICT_COUNT] = {"ok", "warn", "FAIL"};
	va_list args;

	exam->verdicts[verdict]++;
	if (exam->quiet && verdict == VERDICT_OK)
		return;
	fprintf(exam->out, "%-4s  %s: ", words[verdict], exam->topic);
	va_start(args, format);
	finish_line(exam->out, format, args);
	va_end(args);
}

void exam_cure(struct exam *exam, const char *format, ...)
{
	va_list args;

	fputs("        $ ", exam->out);
	va_start(args, format);
	finish_line(exam->out, format, args);
	va_end(args);
}

struct exam exam_begin(const struct dataplane_config *config, const char *root, FILE *out)
{
	return (struct exam){.host = {root}, .config = config, .needs.numa_node = -1, .out = out};
}

static void run(struct exam *exam, const char *topic, void (*check)(struct exam *exam))
{
	exam->topic = topic;
	check(exam);
}

void exam_host(struct exam *exam)
{
	run(exam, "NIC", exam_nic);
	run(exam, "memory", exam_memory);
	run(exam, "huge pages", exam_huge_pages);
	run(exam, "CPUs", exam_cpus);
	run(exam, "capabilities", exam_capabilities);
	run(exam, "limits", exam_limits);
}

void exam_start_up(struct exam *exam, bool with_nic)
{
	if (with_nic) {
		run(exam, "NIC", exam_nic);
		run(exam, "capabilities", exam_capabilities);
	}
	if (exam->needs.huge_pages)
		run(exam, "huge pages", exam_huge_pages);
	run(exam, "limits", exam_limits);
}

bool exam_conclude(struct exam *exam)
{
	fprintf(exam->out, "\nFailures: %u. Warnings: %u. Nothing was changed.\n",
		exam->verdicts[VERDICT_FAIL], exam->verdicts[VERDICT_WARN]);
	return !exam->verdicts[VERDICT_FAIL];
}
