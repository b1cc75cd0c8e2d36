/* The steps of settings_load that the file and the flags share. */
#pragma once

#include "control/config/options.h"

/*
 * Takes one option from line `origin` of the file, or from a flag. The error does not say where
 * that is. A list or level that the file began starts afresh at its first flag.
 */
bool assign_option(struct settings *settings, const struct option_spec *option, const char *text,
		   unsigned origin, struct error *error);

/* Takes every option and tenant of a file's content. `line` is that of the error, or 0. */
bool assign_file(struct settings *settings, const char *bytes, size_t len, unsigned *line,
		 struct error *error);

/* Adds a line about something that was accepted, but may not do what was meant. */
__attribute__((format(printf, 2, 3))) void assign_notice(struct settings *settings,
							 const char *format, ...);
