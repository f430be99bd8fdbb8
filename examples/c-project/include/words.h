#ifndef WORDS_H
#define WORDS_H

#include <stddef.h>

size_t count_words(const char *text);
void capitalise(char *text);

#endif
