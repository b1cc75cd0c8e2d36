#include "app/workload/remarks.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void remarks_add(struct remarks *remarks, const char *format, ...)
{
	va_list args;

	if (remarks->count == REMARKS_MAX)
		return;

	char *text = remarks->texts[remarks->count];

	va_start(args, format);
	vsnprintf(text, REMARK_SIZE, format, args);
	va_end(args);
	for (unsigned i = 0; i < remarks->count; i++)
		if (!strcmp(remarks->texts[i], text))
			return;
	remarks->count++;
}
