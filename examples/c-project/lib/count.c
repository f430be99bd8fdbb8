#include <ctype.h>

#include "words.h"

size_t count_words(const char *text) {
  size_t count = 0;
  for (int in_word = 0; *text; text++) {
    int letter = !isspace((unsigned char)*text);
    count += letter && !in_word;
    in_word = letter;
  }
  return count;
}
