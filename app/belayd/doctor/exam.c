#include "app/belayd/doctor/exam.h"

#include <stdarg.h>

#include "app/belayd/doctor.h"

static void finish_line(FILE *out, const char *format, va_list args)
{
	vfprintf(out, format, args);
	fputc('\n', out);
}

void exam_find(struct exam *exam, enum verdict verdict, const char *format, ...)
{
	static const char *const words[VERDICT_COUNT] = {"ok", "warn", "FAIL"};
	va_list args;

	exam->verdicts[verdict]++;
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

bool doctor_run(const struct dataplane_config *config, const char *root, FILE *out)
{
	static const struct {
		const char *topic;
		void (*run)(struct exam *exam);
	} checks[] = {
		{"NIC", exam_nic},
		{"memory", exam_memory},
		{"huge pages", exam_huge_pages},
		{"CPUs", exam_cpus},
		{"capabilities", exam_capabilities},
		{"limits", exam_limits},
	};
	struct exam exam = {.host = {root}, .config = config, .needs.numa_node = -1, .out = out};

	for (size_t i = 0; i < sizeof(checks) / sizeof(checks[0]); i++) {
		exam.topic = checks[i].topic;
		checks[i].run(&exam);
	}
	fprintf(out, "\nFailures: %u. Warnings: %u. Nothing was changed.\n",
		exam.verdicts[VERDICT_FAIL], exam.verdicts[VERDICT_WARN]);
	return !exam.verdicts[VERDICT_FAIL];
}
