//! What the crashes need that Rust cannot say. It is written for x86-64 and AArch64 on Linux.

#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
std::arch::global_asm!(
    // It has changed the frame pointer, and has a gap that it never writes.
    ".globl fault_without_table
    fault_without_table:
        push rbp
        sub rsp, 400
        mov ebp, 8
        mov byte ptr [rbp], 1",
    // Its table finds the old stack by an expression, as a coroutine's does.
    ".globl call_on_stack
    call_on_stack:
        .cfi_startproc
        mov [rsi - 16], rsp
        lea rsp, [rsi - 16]
        .cfi_escape 0x0f, 5, 0x77, 0, 0x06, 0x23, 8
        call rdi
        ud2
        .cfi_endproc",
    ".globl jump_to
    jump_to:
        jmp rdi",
    // Its frame record points to itself.
    ".globl call_from_own_caller
    call_from_own_caller:
        .cfi_startproc
        push rbp
        mov rbp, rsp
        .cfi_def_cfa rbp, 16
        .cfi_offset rbp, -16
        call 2f
    2:  pop qword ptr [rbp + 8]
        mov [rbp], rbp
        call rdi
        ud2
        .cfi_endproc",
);

#[cfg(all(target_os = "linux", target_arch = "aarch64"))]
std::arch::global_asm!(
    ".globl fault_without_table
    fault_without_table:
        stp x29, x30, [sp, -400]!
        mov x29, 8
        mov x30, 0
        strb wzr, [x29]",
    ".globl call_on_stack
    call_on_stack:
        .cfi_startproc
        stp x29, x30, [sp, -16]!
        mov x2, sp
        str x2, [x1, -16]!
        mov sp, x1
        .cfi_escape 0x0f, 5, 0x8f, 0, 0x06, 0x23, 16
        .cfi_offset x29, -16
        .cfi_offset x30, -8
        blr x0
        udf 0
        .cfi_endproc",
    ".globl jump_to
    jump_to:
        br x0",
    ".globl call_from_own_caller
    call_from_own_caller:
        .cfi_startproc
        stp x29, x30, [sp, -16]!
        mov x29, sp
        .cfi_def_cfa x29, 16
        .cfi_offset x29, -16
        .cfi_offset x30, -8
        bl 2f
    2:  stp x29, x30, [x29]
        blr x0
        udf 0
        .cfi_endproc",
);

pub const IS_WRITTEN: bool =
    cfg!(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64")));

macro_rules! declare {
    ($(fn $name:ident($($argument:ident: $kind:ty),*);)*) => {
        #[cfg(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64")))]
        unsafe extern "C" {
            $(pub fn $name($($argument: $kind),*);)*
        }
        $(
            #[cfg(not(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64"))))]
            pub unsafe fn $name($(_: $kind),*) {
                unimplemented!("the runner skips the cases that need assembly");
            }
        )*
    };
}

declare! {
    fn fault_without_table();
    fn call_on_stack(function: extern "C" fn(), top: *mut u128);
    fn jump_to(address: *const u8);
    fn call_from_own_caller(function: extern "C" fn());
}

/// It is inlined, so that the function which faults is its caller.
#[inline(always)]
pub unsafe fn fault_with_wild_stack() {
    // SAFETY: none.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::asm!("mov esp, 0x1000", "xor ebp, ebp", "push rax");
    }
    // SAFETY: none.
    #[cfg(target_arch = "aarch64")]
    unsafe {
        std::arch::asm!("mov x29, 0x1000", "mov sp, x29", "str xzr, [sp]");
    }
}
