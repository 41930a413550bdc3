//go:build !linux

package tunio

import (
	"errors"
	"fmt"
	"runtime"
)

func create(Config) (*Device, error) {
	return nil, fmt.Errorf("create a TUN device on %s: %w: use Linux", runtime.GOOS, errors.ErrUnsupported)
}
