/* FMI 2.0 co-simulation around generated code.
 *
 * The file that includes this one defines model, real, GUID, PERIOD, INPUTS, OUTPUTS, VARIABLES,
 * PARAMETERS, FEEDS_THROUGH, FAULT(m), REFUSED(m), model_init, model_output, model_step, and
 * variable(), which finds a value reference: the inputs come first, then the outputs, then internal
 * values, and the parameters last.
 */
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

/* An importer that compiles the sources brings the standard's header, and may set the functions'
 * names and visibility in it. Without the header, the same is declared here. */
#if defined __has_include
#if __has_include("fmi2Functions.h")
#include "fmi2Functions.h"
#endif
#endif

#define PASTE(a, b) a##b
#define JOIN(a, b) PASTE(a, b)
#if defined fmi2Functions_h
/* Some importers' headers drop the prefix. Both names then exist, and the plain ones do not clash. */
#if defined FMI2_FUNCTION_PREFIX && defined __ELF__ && fmi2FullName(1)
#define FMI(type, name)                                                                     \
    extern __typeof__(name) JOIN(FMI2_FUNCTION_PREFIX, name) __attribute__((alias(#name))); \
    __attribute__((weak)) type name
#else
#define FMI(type, name) type name
#endif
#else
#if defined FMI2_FUNCTION_PREFIX
#define FMI(type, name) type JOIN(FMI2_FUNCTION_PREFIX, name)
#elif defined _WIN32
#define FMI(type, name) __declspec(dllexport) type name
#else
#define FMI(type, name) type name
#endif
typedef enum { fmi2OK, fmi2Warning, fmi2Discard, fmi2Error, fmi2Fatal, fmi2Pending } fmi2Status;
typedef enum { fmi2ModelExchange, fmi2CoSimulation } fmi2Type;
typedef enum {
    fmi2DoStepStatus, fmi2PendingStatus, fmi2LastSuccessfulTime, fmi2Terminated
} fmi2StatusKind;
typedef struct {
    void (*logger)(void *, const char *, fmi2Status, const char *, const char *, ...);
    void *(*allocateMemory)(size_t, size_t);
    void (*freeMemory)(void *);
    void (*stepFinished)(void *, fmi2Status);
    void *componentEnvironment;
} fmi2CallbackFunctions;
#endif

#define LOG_CATEGORY "logStatusError"

/* The states of the standard's section 4.2.4, as bits. */
enum { INSTANTIATED = 1, INITIALIZING = 2, STEPPING = 4, TERMINATED = 8, ANY_MODE = 15 };

typedef struct {
    model block;
    double start, stop, time, ticks;
    int mode;
    bool has_new_inputs;
} State;

typedef struct {
    State state;
    model preview;
    void (*logger)(void *, const char *, fmi2Status, const char *, const char *, ...);
    void *environment;
    char name[]; /* as long as the importer's */
} Instance;

static fmi2Status refuse(const Instance *self, const char *message)
{
    if (self->logger)
        self->logger(self->environment, self->name, fmi2Error, LOG_CATEGORY, message);
    return fmi2Error;
}

/* Opens a function: it declares `self`, and refuses a call in any but these modes. */
#define ENTER(modes, otherwise)        \
    Instance *self = component;        \
    if (!self)                         \
        return fmi2Error;              \
    if (!(self->state.mode & (modes))) \
    return refuse(self, otherwise)

/* A span of time in ticks. A master's time carries rounding, so a very short one is none. */
static double in_ticks(const State *state, double seconds)
{
    double ticks = seconds / PERIOD;
    return fabs(ticks) < 1e-4 + 1e-14 * (state->ticks + fabs(state->start) / PERIOD) ? 0.0 : ticks;
}

/* How many ticks the present time lies past the next one to run. */
static double ticks_due(const State *state)
{
    return in_ticks(state, state->time - state->start - state->ticks * PERIOD);
}

static void start_afresh(State *state)
{
    memset(state, 0, sizeof *state);
    model_init(&state->block);
    state->stop = INFINITY;
    state->mode = INSTANTIATED;
    state->has_new_inputs = true;
}

/* The block as it would be after this tick's outputs, without committing to them. */
static model *preview(Instance *self)
{
    self->preview = self->state.block;
    model_output(&self->preview);
    return &self->preview;
}

/* Parameters are set one by one, so only the whole set can be judged, when it is to be used. */
static fmi2Status check_parameters(Instance *self)
{
    if (PARAMETERS && REFUSED(preview(self)))
        return refuse(self, "A parameter has a value that the diagram would refuse.");
    return fmi2OK;
}

FMI(const char *, fmi2GetTypesPlatform)(void) { return "default"; }
FMI(const char *, fmi2GetVersion)(void) { return "2.0"; }

FMI(void *, fmi2Instantiate)(const char *name, fmi2Type type, const char *guid,
                             const char *resources, const fmi2CallbackFunctions *callbacks,
                             int visible, int logging)
{
    Instance *self = calloc(1, sizeof *self + (name ? strlen(name) : 0) + 1);
    (void)resources, (void)visible, (void)logging;
    if (!self)
        return NULL;
    if (name)
        strcpy(self->name, name);
    if (callbacks) {
        self->logger = callbacks->logger;
        self->environment = callbacks->componentEnvironment;
    }
    if (!*self->name || type != fmi2CoSimulation || !guid || strcmp(guid, GUID)) {
        refuse(self, "Expected a name, co-simulation, and the GUID in modelDescription.xml.");
        free(self);
        return NULL;
    }
    start_afresh(&self->state);
    return self;
}

FMI(void, fmi2FreeInstance)(void *component) { free(component); }

FMI(fmi2Status, fmi2Reset)(void *component)
{
    ENTER(ANY_MODE, "");
    start_afresh(&self->state);
    return fmi2OK;
}

FMI(fmi2Status, fmi2SetDebugLogging)(void *component, int on, size_t count,
                                     const char *const *categories)
{
    ENTER(ANY_MODE, "");
    (void)on;
    for (size_t i = 0; i < count; i++)
        if (!categories || !categories[i] || strcmp(categories[i], LOG_CATEGORY))
            return refuse(self, "The only log category is " LOG_CATEGORY ".");
    return fmi2OK;
}

FMI(fmi2Status, fmi2SetupExperiment)(void *component, int has_tolerance, double tolerance,
                                     double start, int has_stop, double stop)
{
    ENTER(INSTANTIATED, "fmi2SetupExperiment must come before fmi2EnterInitializationMode.");
    (void)has_tolerance, (void)tolerance;
    if (!isfinite(start) || (has_stop && !(stop >= start)))
        return refuse(self, "An experiment needs a finite start, and no stop before that.");
    self->state.start = self->state.time = start;
    self->state.stop = has_stop ? stop : (double)INFINITY;
    return fmi2OK;
}

FMI(fmi2Status, fmi2EnterInitializationMode)(void *component)
{
    ENTER(INSTANTIATED, "It has been initialised already. Call fmi2Reset first.");
    self->state.mode = INITIALIZING;
    return fmi2OK;
}

FMI(fmi2Status, fmi2ExitInitializationMode)(void *component)
{
    ENTER(INITIALIZING, "fmi2ExitInitializationMode must follow fmi2EnterInitializationMode.");
    if (check_parameters(self) != fmi2OK)
        return fmi2Error;
    self->state.mode = STEPPING;
    return fmi2OK;
}

FMI(fmi2Status, fmi2Terminate)(void *component)
{
    ENTER(STEPPING, "fmi2Terminate must follow fmi2ExitInitializationMode.");
    self->state.mode = TERMINATED;
    return fmi2OK;
}

FMI(fmi2Status, fmi2SetReal)(void *component, const unsigned *references, size_t count,
                             const double *values)
{
    ENTER(ANY_MODE & ~TERMINATED, "Nothing can be set after fmi2Terminate.");
    if (count && !(references && values))
        return refuse(self, "An array is NULL.");
    for (size_t i = 0; i < count; i++) {
        double at = references[i];
        if (at >= VARIABLES || (at >= INPUTS && at < VARIABLES - PARAMETERS))
            return refuse(self, "Only inputs and parameters can be set.");
    }
    for (size_t i = 0; i < count; i++) {
        *variable(&self->state.block, references[i]) = (real)values[i];
        self->state.has_new_inputs |= references[i] + 1.0 <= INPUTS;
    }
    return fmi2OK;
}

FMI(fmi2Status, fmi2GetReal)(void *component, const unsigned *references, size_t count,
                             double *values)
{
    ENTER(ANY_MODE, "");
    State *state = &self->state;
    /* At a tick, show its outputs, unless they need inputs that the master has yet to give. The
     * last tick's outputs hold until then. */
    bool is_ready = ticks_due(state) == 0.0 && (state->has_new_inputs || !FEEDS_THROUGH);
    model *shown = is_ready ? preview(self) : &state->block;
    if (count && !(references && values))
        return refuse(self, "An array is NULL.");
    for (size_t i = 0; i < count; i++) {
        bool is_output = references[i] < INPUTS + OUTPUTS;
        const real *found = variable(is_output ? shown : &state->block, references[i]);
        if (!found)
            return refuse(self, "There is no such value reference.");
        values[i] = *found;
    }
    return fmi2OK;
}

FMI(fmi2Status, fmi2DoStep)(void *component, double time, double length, int is_final)
{
    ENTER(STEPPING, "fmi2DoStep must come between fmi2ExitInitializationMode and fmi2Terminate.");
    State *state = &self->state;
    (void)is_final;
    if (!(length >= 0.0 && isfinite(time + length)))
        return refuse(self, "A step needs a finite time and a length that is not negative.");
    if (in_ticks(state, time - state->time) != 0.0)
        return refuse(self, "A step must begin at the start time, or where the last one ended.");
    if (in_ticks(state, time + length - state->stop) > 0.0)
        return refuse(self, "The step ends past the stop time of fmi2SetupExperiment.");
    if (check_parameters(self) != fmi2OK)
        return fmi2Error;
    state->time = time + length;
    for (; ticks_due(state) > 0.0; state->ticks += 1.0)
        model_step(&state->block);
    state->has_new_inputs = false;
    return FAULT(&state->block) ? refuse(self, "A block used an index out of range.") : fmi2OK;
}

FMI(fmi2Status, fmi2GetFMUstate)(void *component, void **saved)
{
    ENTER(ANY_MODE, "");
    if (!saved || (!*saved && !(*saved = malloc(sizeof(State)))))
        return refuse(self, "There is no memory for the state.");
    *(State *)*saved = self->state;
    return fmi2OK;
}

FMI(fmi2Status, fmi2SetFMUstate)(void *component, void *saved)
{
    ENTER(ANY_MODE, "");
    if (!saved)
        return refuse(self, "The state is NULL.");
    self->state = *(State *)saved;
    return fmi2OK;
}

FMI(fmi2Status, fmi2FreeFMUstate)(void *component, void **saved)
{
    ENTER(ANY_MODE, "");
    if (saved) {
        free(*saved);
        *saved = NULL;
    }
    return fmi2OK;
}

FMI(fmi2Status, fmi2GetRealStatus)(void *component, fmi2StatusKind kind, double *value)
{
    ENTER(ANY_MODE, "");
    if (kind != fmi2LastSuccessfulTime || !value)
        return fmi2Discard;
    *value = self->state.time;
    return fmi2OK;
}

FMI(fmi2Status, fmi2GetBooleanStatus)(void *component, fmi2StatusKind kind, int *value)
{
    ENTER(ANY_MODE, "");
    if (kind != fmi2Terminated || !value)
        return fmi2Discard;
    *value = 0; /* it never asks to end the simulation */
    return fmi2OK;
}

/* The standard wants every function present. These have nothing to give, or are not offered. */
#if defined __GNUC__
#pragma GCC diagnostic ignored "-Wunused-parameter"
#endif
#define NO_STATUS(name, type) \
    FMI(fmi2Status, name)(void *component, fmi2StatusKind kind, type *value) { return fmi2Discard; }
#define NO_VALUES(name, type)                                                                     \
    FMI(fmi2Status, name)(void *component, const unsigned *references, size_t count, type *values) \
    { ENTER(ANY_MODE, ""); return count ? refuse(self, "All variables are of type Real.") : fmi2OK; }
#define NOT_OFFERED(name, ...) \
    FMI(fmi2Status, name)(__VA_ARGS__) \
    { ENTER(ANY_MODE, ""); return refuse(self, #name " is not offered."); }

NO_STATUS(fmi2GetStatus, fmi2Status)
NO_STATUS(fmi2GetIntegerStatus, int)
NO_STATUS(fmi2GetStringStatus, const char *)
NO_VALUES(fmi2GetInteger, int)
NO_VALUES(fmi2GetBoolean, int)
NO_VALUES(fmi2GetString, const char *)
NO_VALUES(fmi2SetInteger, const int)
NO_VALUES(fmi2SetBoolean, const int)
NO_VALUES(fmi2SetString, const char *const)
NOT_OFFERED(fmi2CancelStep, void *component)
NOT_OFFERED(fmi2SerializedFMUstateSize, void *component, void *saved, size_t *size)
NOT_OFFERED(fmi2SerializeFMUstate, void *component, void *saved, char *bytes, size_t size)
NOT_OFFERED(fmi2DeSerializeFMUstate, void *component, const char *bytes, size_t size, void **saved)
NOT_OFFERED(fmi2GetDirectionalDerivative, void *component, const unsigned *unknowns, size_t count,
            const unsigned *knowns, size_t known_count, const double *seed, double *result)
NOT_OFFERED(fmi2SetRealInputDerivatives, void *component, const unsigned *references, size_t count,
            const int *orders, const double *values)
NOT_OFFERED(fmi2GetRealOutputDerivatives, void *component, const unsigned *references, size_t count,
            const int *orders, double *values)
