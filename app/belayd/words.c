#include "app/belayd/words.h"

#include <stdlib.h>
#include <string.h>

#include "control/config/options.h"

#define BLANKS " \t\r\n"

char *words_trim(char *text)
{
	text += strspn(text, BLANKS);
	for (size_t len = strlen(text); len && strchr(BLANKS, text[len - 1]);)
		text[--len] = '\0';
	return text;
}

bool words_copy(struct words *words, int argc, char **argv)
{
	size_t size = 1;

	for (int i = 0; i < argc; i++)
		size += strlen(argv[i]) + 1;
	*words = (struct words){calloc(size, sizeof(*words->list)), argc, (int)size, malloc(size)};
	if (!words->list || !words->text)
		return false;

	char *copy = words->text;

	for (int i = 0; i < argc; i++) {
		char *end = stpcpy(copy, argv[i]);

		words->list[i] = words_trim(copy);
		copy = end + 1;
	}
	return true;
}

/* The option whose value starts within the first `len` bytes, as in -dm64 or --pidfile=x; or NULL.
 */
static const struct option_spec *option_with_value(const char *flag, size_t len)
{
	const struct option_spec *option;

	if (flag[1] != '-') {
		for (size_t i = 1; i + 1 < len; i++)
			if ((option = option_by_letter(flag[i])) && option->argument)
				return option;
		return NULL;
	}

	const char *name = flag + 2;
	size_t typed = strcspn(name, "=" BLANKS);

	/* getopt takes the start of a name for the whole. */
	for (option = options; name[typed] == '=' && option->name; option++)
		if (!strncmp(option->name, name, typed) ||
		    (option->alias && !strncmp(option->alias, name, typed)))
			return option;
	return NULL;
}

static char *find_next_flag(char *text)
{
	while ((text = strpbrk(text, BLANKS)) && text[1] != '-')
		text++;
	return text;
}

static void cut(struct words *words, int at, char *blank)
{
	char **word = &words->list[at];

	memmove(word + 2, word + 1, (words->count++ - at) * sizeof(*word));
	*blank = '\0';
	word[0] = words_trim(word[0]);
	word[1] = words_trim(blank + 1);
}

void words_split(struct words *words, int at)
{
	char *word = at < words->count ? words->list[at] : NULL;

	if (!word || *word != '-')
		return;

	size_t len = strcspn(word, BLANKS);
	const struct option_spec *joined = option_with_value(word, len);
	char *next = find_next_flag(word);

	/* A path or a list of EAL arguments may hold anything: --eal=-l 0-3 --no-huge. */
	if (joined && (joined->type == OPTION_TEXT || joined->type == OPTION_ACTION))
		return;
	if (next)
		cut(words, at, next);
	if (!joined && word[len])
		cut(words, at, word + len);
}

void words_free(struct words *words)
{
	free(words->list);
	free(words->text);
}
