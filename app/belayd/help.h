/* The option table, for people. */
#pragma once

#include <stdio.h>

void help_print(FILE *out);

/* The tables of docs/configuration.md. */
void help_print_markdown(FILE *out);
