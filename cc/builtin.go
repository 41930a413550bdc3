package cc

import (
	"fmt"
	"strings"
)

var builtin = []Factory{
	NewReno,
	NewDCTCP,
	NewScalable,
}

// Names lists the built-in controllers.
func Names() []string {
	names := make([]string, len(builtin))
	for i, factory := range builtin {
		names[i] = factory().Traits().Name
	}
	return names
}

// Lookup returns the built-in controller with the given name, in any letter case.
func Lookup(name string) (Factory, error) {
	for _, factory := range builtin {
		if strings.EqualFold(factory().Traits().Name, name) {
			return factory, nil
		}
	}
	return nil, fmt.Errorf("unknown congestion controller %q: use one of %s", name, strings.Join(Names(), ", "))
}
