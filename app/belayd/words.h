/*
 * The command line, cut into the words that getopt expects. Helm charts and Compose files pass a
 * flag and its value, or several flags, as one argument: "-m 8192".
 */
#pragma once

#include <stdbool.h>

struct words {
	char **list; /* ended by NULL; points into `text` */
	int count;
	int most; /* no cutting yields more words, or more flags, than this */
	char *text;
};

/* Copies the arguments without the blanks around them. Free the words even if this fails. */
bool words_copy(struct words *words, int argc, char **argv);

/*
 * Call where a flag is due, since a value may start with a dash too. Cuts the word at `at` into its
 * first flag, that flag's value, and the rest. A word that was cut already stays as it is.
 */
void words_split(struct words *words, int at);

/* Takes the blanks off both ends, in place. */
char *words_trim(char *text);

void words_free(struct words *words);
