package netns

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"runtime"
	"syscall"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const threadNamespace = "/proc/thread-self/ns/net"

// New makes a namespace. The error matches os.ErrPermission without
// CAP_SYS_ADMIN, which Reexec may be able to supply.
func New() (*Namespace, error) {
	ns := &Namespace{}
	err := onBorrowedThread(func() (err error) {
		if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
			return err
		}
		if err := raiseLoopback(); err != nil {
			return err
		}
		ns.handle, err = os.Open(threadNamespace)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("create a network namespace: %w", err)
	}
	return ns, nil
}

// Do calls fn inside the namespace, on another goroutine, and waits for it.
// Goroutines that fn starts are not inside.
func (ns *Namespace) Do(fn func() error) error {
	return onBorrowedThread(func() error {
		if err := enter(ns.handle); err != nil {
			return fmt.Errorf("enter a network namespace: %w", err)
		}
		return fn()
	})
}

// AddRoute sends a network's packets to a device of the namespace.
func (ns *Namespace) AddRoute(network netip.Prefix, device string) error {
	return ns.Do(func() error {
		link, err := netlink.LinkByName(device)
		if err == nil {
			ip := network.Addr()
			destination := &net.IPNet{IP: ip.AsSlice(), Mask: net.CIDRMask(network.Bits(), ip.BitLen())}
			err = netlink.RouteAdd(&netlink.Route{Dst: destination, LinkIndex: link.Attrs().Index})
		}
		if err != nil {
			return fmt.Errorf("route %v to %s: %w", network, device, err)
		}
		return nil
	})
}

// onBorrowedThread lets fn move a thread to another namespace, and then brings
// the thread home. Letting it die would be simpler, but a child's parent-death
// signal fires when the thread that started it ends.
func onBorrowedThread(fn func() error) error {
	result := make(chan error, 1)
	go func() {
		err := errors.New("the function left its goroutine without returning")
		defer func() { result <- err }()

		runtime.LockOSThread()
		home, openErr := os.Open(threadNamespace)
		if openErr != nil {
			runtime.UnlockOSThread()
			err = openErr
			return
		}
		defer home.Close()
		err = fn()
		// A thread that cannot get home stays locked, and ends with this goroutine.
		if isCurrent(home) || enter(home) == nil {
			runtime.UnlockOSThread()
		}
	}()
	return <-result
}

// isCurrent needs no privilege, as entering even the current namespace does.
func isCurrent(namespace *os.File) bool {
	want, wantErr := namespace.Stat()
	current, currentErr := os.Stat(threadNamespace)
	return wantErr == nil && currentErr == nil && os.SameFile(want, current)
}

func enter(namespace *os.File) error {
	raw, err := namespace.SyscallConn()
	if err != nil {
		return err
	}
	var setnsErr error
	err = raw.Control(func(fd uintptr) { setnsErr = unix.Setns(int(fd), unix.CLONE_NEWNET) })
	return errors.Join(err, setnsErr)
}

func raiseLoopback() error {
	loopback, err := netlink.LinkByName("lo")
	if err != nil {
		return err
	}
	return netlink.LinkSetUp(loopback)
}

func dieWithParent(cmd *exec.Cmd) {
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL
}
