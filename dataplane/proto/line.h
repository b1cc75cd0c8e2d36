/* A command line of the text or meta protocol, cut into words. Private to the parser. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "dataplane/proto/request.h"
#include "dataplane/proto/scan.h"

#define REPLY_ERROR "ERROR"
#define REPLY_BAD_FORMAT "CLIENT_ERROR bad command line format"
#define REPLY_BAD_EXPIRY "CLIENT_ERROR invalid exptime argument"

enum {
	LINE_MAX_WORDS = 20 /* more than any command takes */
};

struct word {
	char *text;
	size_t len;
};

struct line {
	struct word words[LINE_MAX_WORDS];
	unsigned count; /* an empty word follows these, unless there are too many for that */

	/* Found by the command's parser, whether or not it refuses the command. */
	bool has_block;
	uint32_t block_len;
	char decoded_key[REQUEST_MAX_KEY]; /* with OPTION_BASE64 */
};

/* Takes the next word off `rest`. It is empty when there is none. */
static inline struct word word_take(struct word *rest)
{
	size_t spaces = scan_spaces(rest->text, rest->len);
	struct word word = {rest->text + spaces,
			    scan_word(rest->text + spaces, rest->len - spaces)};

	rest->text += spaces + word.len;
	rest->len -= spaces + word.len;
	return word;
}

static inline bool word_is(struct word word, const char *text)
{
	return word.len == strlen(text) && !memcmp(word.text, text, word.len);
}

bool word_u64(struct word word, uint64_t *value);
bool word_u32(struct word word, uint32_t *value);
bool word_i32(struct word word, int32_t *value);
bool word_expiry(struct word word, uint32_t *expiry);

void line_split(struct line *line, struct word text);

/* Reads the length of the data block that follows the line. */
bool line_block(struct line *line, unsigned word);

/* Takes the second word as the key, and returns false if it is too long. */
bool line_key(const struct line *line, struct request *request);

/* Makes the request quiet if the last word is noreply, and says whether it was. */
bool line_noreply(const struct line *line, struct request *request);

/* These make a request of a fixed reply, which noreply silences. */
void line_answer(struct request *request, const char *reply);
void line_refuse(struct request *request, const char *reply);

/* One row of a table of commands. The counts include the command's name. */
struct line_command {
	const char *name;
	void (*parse)(struct line *line, struct request *request);
	uint8_t min_words;
	uint8_t max_words;
	uint8_t command;
	uint8_t mode;
};

/* Each ends with a row that has no name. */
extern const struct line_command text_commands[];
extern const struct line_command meta_commands[];
extern const struct line_command admin_commands[];

/* Fills a zeroed request from any line but a get. */
void line_parse(struct line *line, struct request *request);

/* Finds the group that `stats NAME` asks for, in any protocol. */
bool admin_stats_group(struct word name, struct request *request);
