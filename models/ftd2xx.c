/* A stand-in for FTDI's D2XX library. It has the real functions' types and calling convention,
   and hands each call to the model in d2xx.py. */
#include <stdint.h>

#ifdef _WIN32
#define API __declspec(dllexport) uint32_t __stdcall
#else
#define API uint32_t
#endif

typedef uint32_t DWORD;
typedef uint8_t UCHAR;
typedef void *HANDLE;

static DWORD (*model)(const char *function, const uint64_t *arguments);

API set_model(DWORD (*callback)(const char *, const uint64_t *)) { model = callback; return 0; }

#define P(pointer) (uintptr_t)(pointer)
#define FORWARD(...) { uint64_t arguments[8] = {__VA_ARGS__}; return model(__func__, arguments); }

API FT_CreateDeviceInfoList(DWORD *count) FORWARD(P(count))
API FT_GetDeviceInfoDetail(DWORD index, DWORD *flags, DWORD *type, DWORD *id, DWORD *location,
                           char *serial, char *description, HANDLE *h)
    FORWARD(index, P(flags), P(type), P(id), P(location), P(serial), P(description), P(h))
API FT_Open(int index, HANDLE *h) FORWARD(index, P(h))
API FT_OpenEx(void *name, DWORD flags, HANDLE *h) FORWARD(P(name), flags, P(h))
API FT_Close(HANDLE h) FORWARD(P(h))
API FT_Read(HANDLE h, void *data, DWORD size, DWORD *done) FORWARD(P(h), P(data), size, P(done))
API FT_Write(HANDLE h, void *data, DWORD size, DWORD *done) FORWARD(P(h), P(data), size, P(done))
API FT_ResetDevice(HANDLE h) FORWARD(P(h))
API FT_Purge(HANDLE h, DWORD mask) FORWARD(P(h), mask)
API FT_SetUSBParameters(HANDLE h, DWORD in, DWORD out) FORWARD(P(h), in, out)
API FT_SetChars(HANDLE h, UCHAR a, UCHAR b, UCHAR c, UCHAR d) FORWARD(P(h), a, b, c, d)
API FT_SetTimeouts(HANDLE h, DWORD read_ms, DWORD write_ms) FORWARD(P(h), read_ms, write_ms)
API FT_SetLatencyTimer(HANDLE h, UCHAR ms) FORWARD(P(h), ms)
API FT_SetFlowControl(HANDLE h, uint16_t mode, UCHAR on, UCHAR off) FORWARD(P(h), mode, on, off)
API FT_SetBitMode(HANDLE h, UCHAR mask, UCHAR mode) FORWARD(P(h), mask, mode)
