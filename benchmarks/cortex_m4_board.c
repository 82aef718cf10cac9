/* Runs an export, named "model", on QEMU's mps2-an386 board, which has a Cortex-M4 with an FPU.
 *
 * For each step it reads the inputs from the file "given", and writes the timer's ticks and the
 * outputs to "taken". Four numbers end that file: the ticks for nothing, the ticks for 1000
 * instructions, the bytes of stack that the steps have used, and the bytes of the block.
 */
#include "model.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define CPACR REGISTER(0xE000ED88)
#define TIMER_CONTROL REGISTER(0x40000000)
#define TIMER_VALUE REGISTER(0x40000004)
#define TIMER_RELOAD REGISTER(0x40000008)
#define STACK_TOP 0x20400000
#define STACK_WORDS 4096
#define UNUSED 0xA5C3A5C3u

enum { OPEN = 0x01, CLOSE = 0x02, WRITE = 0x05, READ = 0x06, EXIT = 0x18 }; /* semihosting */

static model_block block;

static inline __attribute__((always_inline)) int host(int call, const volatile void *arguments)
{
    register int r0 __asm__("r0") = call;
    register const volatile void *r1 __asm__("r1") = arguments;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

/* No call, so that nothing but a step goes deeper into the stack. */
#define HOST(call, a, b, c) host(call, (uint32_t[]){(uint32_t)(a), (uint32_t)(b), (uint32_t)(c)})
#define TIME(statement)                          \
    do {                                         \
        uint32_t before = TIMER_VALUE;           \
        statement;                               \
        uint32_t ticks = before - TIMER_VALUE;   \
        HOST(WRITE, taken, &ticks, sizeof ticks); \
    } while (0)

static __attribute__((noinline)) void run(void)
{
    int given = HOST(OPEN, "given", 1, 5), taken = HOST(OPEN, "taken", 5, 5);
    volatile uint32_t *top, *deepest;
    model_init(&block);
    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (deepest = top; deepest > top - STACK_WORDS;)
        *--deepest = UNUSED;
    while (HOST(READ, given, &block.in, sizeof block.in) == 0) {
        TIME(model_step(&block));
        HOST(WRITE, taken, &block.out, sizeof block.out);
    }
    TIME((void)0);
    TIME(__asm__ volatile(".rept 1000\n nop\n .endr"));
    while (deepest < top && *deepest == UNUSED)
        deepest++;
    uint32_t sizes[] = {4 * (top - deepest), sizeof block};
    HOST(WRITE, taken, sizes, sizeof sizes);
    HOST(CLOSE, taken, 0, 0);
}

void reset(void)
{
    CPACR |= 0xF << 20; /* switch the FPU on */
    __asm__ volatile("dsb\n isb");
    TIMER_RELOAD = TIMER_VALUE = 0xFFFFFFFF;
    TIMER_CONTROL = 1;
    run();
    host(EXIT, (void *)0x20026); /* the application has finished */
}

static void fault(void) { host(EXIT, 0); }

__attribute__((section(".vectors"), used)) void (*const vectors[])(void) = {
    (void (*)(void))STACK_TOP, reset, fault, fault,
};
