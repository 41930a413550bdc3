package tunio

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"syscall"
	"time"

	"github.com/songgao/water"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const cloneDevice = "/dev/net/tun"

func create(config Config) (*Device, error) {
	// Given the name of a persistent device, water would take it over and
	// clear its persistence, and Close would then remove what is not ours.
	if _, err := net.InterfaceByName(config.Name); err == nil {
		return nil, explain(config.Name, unix.EEXIST)
	}
	device, err := open(config.Name)
	if err != nil {
		return nil, explain(config.Name, err)
	}
	if err := configure(device.name, config); err != nil {
		_ = device.Close()
		return nil, fmt.Errorf("configure device %s: %w", device.name, err)
	}
	return device, nil
}

// open adds the close-on-exec flag that water leaves out. A child process that
// inherited the descriptor would keep the device alive after Close.
func open(name string) (*Device, error) {
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	device, err := water.New(water.Config{
		DeviceType:             water.TUN,
		PlatformSpecificParams: water.PlatformSpecificParams{Name: name},
	})
	if err != nil {
		return nil, err
	}
	raw, err := device.ReadWriteCloser.(*os.File).SyscallConn()
	if err == nil {
		err = raw.Control(func(fd uintptr) { unix.CloseOnExec(int(fd)) })
	}
	if err != nil {
		_ = device.Close()
		return nil, err
	}
	return &Device{ReadWriteCloser: device, name: device.Name()}, nil
}

// explain adds the remedy to a failure to create a device.
func explain(name string, err error) error {
	var errno unix.Errno
	errors.As(err, &errno)
	switch errno {
	case unix.EEXIST, unix.EBUSY:
		return fmt.Errorf("device name %s is in use (%w): choose another", name, unix.EEXIST)
	case unix.EACCES:
		return fmt.Errorf("open %s: %w: run as root, or give this user access to it and CAP_NET_ADMIN", cloneDevice, errno)
	case unix.EPERM:
		return fmt.Errorf("create a TUN device: %w: run as root, or with CAP_NET_ADMIN", errno)
	case unix.ENOENT, unix.ENODEV, unix.ENXIO:
		return fmt.Errorf("open %s: %w: load the tun module, or pass the device into the container", cloneDevice, errno)
	}
	return fmt.Errorf("create a TUN device: %w", err)
}

func configure(name string, config Config) error {
	link, err := netlink.LinkByName(name)
	if err != nil {
		return err
	}
	if err := netlink.LinkSetMTU(link, config.MTU); err != nil {
		return fmt.Errorf("set its MTU: %w", err)
	}
	if config.QueueLength > 0 {
		if err := netlink.LinkSetTxQLen(link, config.QueueLength); err != nil {
			return fmt.Errorf("set its queue length: %w", err)
		}
	}
	if err := netlink.LinkSetUp(link); err != nil {
		return fmt.Errorf("bring it up: %w", err)
	}
	for _, address := range config.Addresses {
		if err := addAddress(link, address); err != nil {
			return err
		}
	}
	return nil
}

func addAddress(link netlink.Link, address netip.Prefix) error {
	ip := address.Addr()
	request := netlink.Addr{IPNet: &net.IPNet{IP: ip.AsSlice(), Mask: net.CIDRMask(address.Bits(), ip.BitLen())}}
	if ip.Is6() {
		// Nobody else is on the link, and an address on probation cannot be used.
		request.Flags = unix.IFA_F_NODAD
	}
	err := netlink.AddrAdd(link, &request)
	switch {
	case err == nil:
		return awaitLocalRoute(ip)
	case ip.Is6() && (errors.Is(err, unix.EACCES) || errors.Is(err, unix.EOPNOTSUPP)):
		return fmt.Errorf("add address %v: IPv6 is off on this host (%w): turn it on, or use IPv4", address, err)
	}
	return fmt.Errorf("add address %v: %w", address, err)
}

// awaitLocalRoute waits until the kernel accepts packets for its new address.
// For IPv6 it arranges that in the background, and would drop a prompt SYN.
func awaitLocalRoute(ip netip.Addr) error {
	const patience = 5 * time.Second
	filter := &netlink.Route{Table: unix.RT_TABLE_LOCAL, Dst: netlink.NewIPNet(ip.AsSlice())}
	for start := time.Now(); ip.Is6(); time.Sleep(time.Millisecond) {
		routes, _ := netlink.RouteListFiltered(netlink.FAMILY_V6, filter, netlink.RT_FILTER_TABLE|netlink.RT_FILTER_DST)
		if len(routes) > 0 {
			break
		}
		if time.Since(start) > patience {
			return fmt.Errorf("add address %v: the kernel has not made it usable in %v: check that IPv6 is on", ip, patience)
		}
	}
	return nil
}
