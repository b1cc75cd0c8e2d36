#include "app/belayd/help.h"

#include <string.h>

#include "control/config/options.h"

enum {
	HELP_COLUMN = 29,
	LINE_WIDTH = 80,
};

static void describe(const struct option_spec *option, struct buffer *text)
{
	if (option->type == OPTION_IGNORED)
		buffer_puts(text, "Ignored: ");
	buffer_printf(text, "%s", option->help);
	for (size_t i = 0; option->choices && option->choices[i]; i++)
		buffer_printf(text, "%s%s",
			      !i		       ? ": "
			      : option->choices[i + 1] ? ", "
						       : " or ",
			      option->choices[i]);
}

/* Continues a line that has reached HELP_COLUMN. */
static void print_wrapped(FILE *out, const char *text)
{
	for (size_t column = HELP_COLUMN, len; *text; text += len + (text[len] == ' ')) {
		len = strcspn(text, " ");
		if (column > HELP_COLUMN && column + 1 + len > LINE_WIDTH) {
			fprintf(out, "\n%*s", HELP_COLUMN, "");
			column = HELP_COLUMN;
		}
		column += fprintf(out, "%s%.*s", column > HELP_COLUMN ? " " : "", (int)len, text);
	}
	fputc('\n', out);
}

static void print_option(FILE *out, const struct option_spec *option, struct buffer *text)
{
	int column =
		option->letter ? fprintf(out, "  -%c, ", option->letter) : fprintf(out, "      ");

	column += fprintf(out, "--%s", option->name);
	if (option->argument)
		column += fprintf(out, "=%s", option->argument);
	if (column + 2 > HELP_COLUMN) {
		fputc('\n', out);
		column = 0;
	}
	fprintf(out, "%*s", HELP_COLUMN - column, "");
	describe(option, text);
	if (option->initial && option->argument)
		buffer_printf(text, " (default: %s)", option->initial);
	print_wrapped(out, text->failed ? option->help : text->data);
}

void help_print(FILE *out)
{
	struct buffer text = {0};

	fputs("Usage: belayd [OPTION]... [-- EAL-ARGUMENT...]\n"
	      "Serve memcached's protocols, on kernel sockets or on a DPDK port.\n",
	      out);
	for (const struct option_spec *option = options; option->name; option++) {
		if (option->heading)
			fprintf(out, "\n%s:\n", option->heading);
		buffer_clear(&text);
		print_option(out, option, &text);
	}
	fputs("\nA SIZE is written as 512K, 64M or 1.5GiB, and a DURATION as 500ms, 30s or 5min.\n"
	      "Each long option is also a key of the configuration file.\n"
	      "\nExamples:\n"
	      "  belayd -m 1024 -t 2\n"
	      "  belayd --nic net_af_xdp0,iface=eth1 --ip 10.0.0.5/24 -m 8G -u nobody\n"
	      "  belayd --check --config /etc/belay/belayd.conf\n",
	      out);
	buffer_free(&text);
}

static void print_row(FILE *out, const struct option_spec *option, struct buffer *text)
{
	fputs("| ", out);
	if (option->letter)
		fprintf(out, "`-%c`, ", option->letter);
	fprintf(out, "`--%s%s", option->name, option->argument ? " " : "");
	for (const char *at = option->argument; at && *at; at++)
		fprintf(out, "%s%c", *at == '|' ? "\\" : "", *at);
	fputc('`', out);
	if (option->alias)
		fprintf(out, ", `--%s`", option->alias);
	if (option_is_setting(option))
		fprintf(out, " | %s | %s", option->initial ? option->initial : "",
			option->live ? "yes" : "");
	describe(option, text);
	fprintf(out, " | %.*s |\n", (int)text->len, text->data);
}

void help_print_markdown(FILE *out)
{
	struct buffer text = {0};

	for (const struct option_spec *option = options; option->name; option++) {
		if (option->heading)
			fprintf(out, "\n### %s\n\n%s", option->heading,
				option_is_setting(option)
					? "| Option | Default | Live | Meaning |\n|---|---|---|---|\n"
					: "| Option | Meaning |\n|---|---|\n");
		buffer_clear(&text);
		print_row(out, option, &text);
	}
	buffer_free(&text);
}
