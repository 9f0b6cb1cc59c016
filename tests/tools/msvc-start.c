/* What a Rust program for MSVC takes from Microsoft's static start-up code, so that it can be
   linked without that. The rest of the C runtime comes from Wine's ucrtbase and vcruntime140. */

typedef void (*Function)(void);

int main(int count, char **arguments);
void exit(int status);
void _initterm(const Function *first, const Function *end);
int _crt_atexit(Function function);

/* The linker sorts these sections by name, so each pair marks the ends of a list. */
#define IN_SECTION(name) __attribute__((section(name), used))
IN_SECTION(".CRT$XCA") const Function first_constructor = 0;
IN_SECTION(".CRT$XCZ") const Function last_constructor = 0;
IN_SECTION(".CRT$XLA") const Function first_tls_callback = 0;
IN_SECTION(".CRT$XLZ") const Function last_tls_callback = 0;
IN_SECTION(".tls") char tls_start = 0;
IN_SECTION(".tls$ZZZ") char tls_end = 0;

unsigned _tls_index;
const struct {
    const void *start, *end, *index, *callbacks;
    unsigned zero_fill, flags;
} _tls_used = {&tls_start, &tls_end, &_tls_index, &first_tls_callback + 1, 0, 0};

/* Any code with floating point refers to the first, and a panic's type to the second. */
int _fltused;
__asm__(".section .rdata\n.globl \"??_7type_info@@6B@\"\n\"??_7type_info@@6B@\": .quad 0\n.text");

int atexit(Function function) {
    return _crt_atexit(function);
}

/* std reads the arguments from Windows itself. */
void mainCRTStartup(void) {
    _initterm(&first_constructor, &last_constructor);
    exit(main(0, 0));
}
