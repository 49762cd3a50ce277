//! Scalar arithmetic modulo one prime, for public constants. It is not constant-time.

/// A prime below 2^50.
#[derive(Clone, Copy)]
pub(crate) struct Modulus {
    pub value: u64,
    pub reciprocal: f64,
    /// 2^0, 2^52 and 2^104: the weights of the three words of a long sum.
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
    pub word_weights: [Factor; 3],
}

/// A constant with floor(value * 2^52 / q), which makes multiplying by it cheap (Shoup's method).
#[derive(Clone, Copy)]
pub(crate) struct Factor {
    pub value: u64,
    pub quotient: u64,
}

impl Factor {
    fn new(value: u64, modulus: u64) -> Self {
        Self { value, quotient: ((u128::from(value) << 52) / u128::from(modulus)) as u64 }
    }
}

impl Modulus {
    pub fn new(value: u64) -> Self {
        assert!(value > 2 && value < 1 << 50);
        let word_weights = [0, 52, 104].map(|shift| Factor::new(((1u128 << shift) % u128::from(value)) as u64, value));
        Self { value, reciprocal: 1.0 / value as f64, word_weights }
    }

    pub fn factor(&self, value: u64) -> Factor {
        Factor::new(value, self.value)
    }

    pub fn reduce(&self, x: i128) -> u64 {
        x.rem_euclid(i128::from(self.value)) as u64
    }

    pub fn mul(&self, a: u64, b: u64) -> u64 {
        (u128::from(a) * u128::from(b) % u128::from(self.value)) as u64
    }

    pub fn pow(&self, base: u64, exponent: u64) -> u64 {
        (0..u64::BITS - exponent.leading_zeros()).rev().fold(1, |power, bit| {
            let square = self.mul(power, power);
            if exponent >> bit & 1 == 1 { self.mul(square, base) } else { square }
        })
    }

    pub fn invert(&self, x: u64) -> u64 {
        self.pow(x, self.value - 2)
    }

    /// Miller-Rabin with the bases that decide every number below 2^61.
    pub fn is_prime(&self) -> bool {
        let minus_one = self.value - 1;
        let twos = minus_one.trailing_zeros();
        [2, 3, 5, 7, 11, 13, 17, 19, 23].into_iter().all(|base| {
            let first = self.pow(base, minus_one >> twos);
            let mut squares = std::iter::successors(Some(first), |&x| Some(self.mul(x, x))).take(twos as usize);
            first == 1 || squares.any(|x| x == minus_one)
        })
    }
}
