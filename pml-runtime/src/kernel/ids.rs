//! The numbers by which the parts of a program name one another. Each indexes its own list, and no other.

use serde::{Deserialize, Serialize};

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident;)+) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
        pub struct $name(usize);

        impl From<usize> for $name {
            fn from(index: usize) -> Self {
                Self(index)
            }
        }

        impl From<$name> for usize {
            fn from(id: $name) -> Self {
                id.0
            }
        }
    )+};
}

ids! {
    /// A field that a program stores.
    FieldId;
    /// A set of elements that have kernels of their own.
    RegionId;
    /// One of the passes that make up a step.
    PassId;
    /// A table of coefficients, among those of one region.
    TableId;
    /// A coefficient that is constant in each element, among those of one region.
    ConstantId;
    /// A value of one graph.
    ValueId;
    /// A formula that coefficients share.
    DefinitionId;
    /// A coefficient that is summed onto the nodes.
    LumpedId;
    /// A way in which an input enters a step.
    SignalId;
}
