CFLAGS:append = " -DENDING='"!"'"
