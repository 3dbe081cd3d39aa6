//! XML Schema's built-in atomic types and their hierarchy.

use std::fmt;
use std::ops::RangeInclusive;

macro_rules! atomic_types {
    ($($variant:ident $name:literal < $base:ident,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub enum AtomicType {
            $($variant,)*
        }

        impl AtomicType {
            /// The type with this name in XML Schema's namespace.
            pub fn from_local_name(name: &str) -> Option<Self> {
                match name {
                    $($name => Some(Self::$variant),)*
                    _ => None,
                }
            }

            fn local_name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            /// The root of the hierarchy is its own base.
            fn base(self) -> Self {
                match self {
                    $(Self::$variant => Self::$base,)*
                }
            }
        }
    };
}

atomic_types! {
    AnyAtomic "anyAtomicType" < AnyAtomic,
    Untyped "untypedAtomic" < AnyAtomic,
    String "string" < AnyAtomic,
    NormalizedString "normalizedString" < String,
    Token "token" < NormalizedString,
    Language "language" < Token,
    NmToken "NMTOKEN" < Token,
    Name "Name" < Token,
    NcName "NCName" < Name,
    Id "ID" < NcName,
    IdRef "IDREF" < NcName,
    Entity "ENTITY" < NcName,
    AnyUri "anyURI" < AnyAtomic,
    Boolean "boolean" < AnyAtomic,
    Decimal "decimal" < AnyAtomic,
    Integer "integer" < Decimal,
    NonPositiveInteger "nonPositiveInteger" < Integer,
    NegativeInteger "negativeInteger" < NonPositiveInteger,
    Long "long" < Integer,
    Int "int" < Long,
    Short "short" < Int,
    Byte "byte" < Short,
    NonNegativeInteger "nonNegativeInteger" < Integer,
    PositiveInteger "positiveInteger" < NonNegativeInteger,
    UnsignedLong "unsignedLong" < NonNegativeInteger,
    UnsignedInt "unsignedInt" < UnsignedLong,
    UnsignedShort "unsignedShort" < UnsignedInt,
    UnsignedByte "unsignedByte" < UnsignedShort,
    Float "float" < AnyAtomic,
    Double "double" < AnyAtomic,
    Duration "duration" < AnyAtomic,
    YearMonthDuration "yearMonthDuration" < Duration,
    DayTimeDuration "dayTimeDuration" < Duration,
    DateTime "dateTime" < AnyAtomic,
    Date "date" < AnyAtomic,
    Time "time" < AnyAtomic,
    GYearMonth "gYearMonth" < AnyAtomic,
    GYear "gYear" < AnyAtomic,
    GMonthDay "gMonthDay" < AnyAtomic,
    GDay "gDay" < AnyAtomic,
    GMonth "gMonth" < AnyAtomic,
    HexBinary "hexBinary" < AnyAtomic,
    Base64Binary "base64Binary" < AnyAtomic,
    QName "QName" < AnyAtomic,
    Notation "NOTATION" < AnyAtomic,
}

impl AtomicType {
    /// Every type derives from itself.
    pub fn derives_from(mut self, ancestor: Self) -> bool {
        while self != ancestor && self != Self::AnyAtomic {
            self = self.base();
        }
        self == ancestor
    }

    /// Nothing can be cast to an abstract type.
    pub fn is_abstract(self) -> bool {
        matches!(self, Self::AnyAtomic | Self::Notation)
    }

    /// The ancestor just below `xs:anyAtomicType`.
    pub(super) fn primitive(mut self) -> Self {
        while self.base() != Self::AnyAtomic {
            self = self.base();
        }
        self
    }

    /// The values that an integer type allows.
    pub(super) fn integer_range(self) -> RangeInclusive<i128> {
        let signed = |bits: u32| -(1 << (bits - 1))..=(1 << (bits - 1)) - 1;
        let unsigned = |bits: u32| 0..=(1 << bits) - 1;
        match self {
            Self::NonPositiveInteger => i128::MIN..=0,
            Self::NegativeInteger => i128::MIN..=-1,
            Self::NonNegativeInteger => 0..=i128::MAX,
            Self::PositiveInteger => 1..=i128::MAX,
            Self::Long => signed(64),
            Self::Int => signed(32),
            Self::Short => signed(16),
            Self::Byte => signed(8),
            Self::UnsignedLong => unsigned(64),
            Self::UnsignedInt => unsigned(32),
            Self::UnsignedShort => unsigned(16),
            Self::UnsignedByte => unsigned(8),
            _ => i128::MIN..=i128::MAX,
        }
    }
}

impl fmt::Display for AtomicType {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "xs:{}", self.local_name())
    }
}
